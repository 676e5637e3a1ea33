export interface Limits {
  /** Bytes of a body that are read into memory: JSON, text, and the text fields of a form. */
  readonly body: number;
  /** Bytes of a body that is streamed: `req.body`, or a multipart form with its files. */
  readonly upload: number;
  /** Fields and files in one query string, cookie header or form. */
  readonly fields: number;
  /** Bytes of one request's FastCGI variables. */
  readonly params: number;
}

export const DEFAULT_LIMITS: Limits = { body: 2 ** 20, upload: 2 ** 30, fields: 10_000, params: 2 ** 20 };
