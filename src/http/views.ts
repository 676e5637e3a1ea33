/** The content type of each typed view, by name. `postern check` fills this in from the views' `uses` tags. */
// biome-ignore lint/suspicious/noEmptyInterface: it is extended by declaration merging
export interface ViewContents {}

/** What follows a view's name in `res.view` and `render`. */
export type ContentArguments<Name extends string> = Name extends keyof ViewContents
  ? [content: ViewContents[Name]]
  : [content?: object];

/** What a response needs of the site. */
export interface ResponseHost {
  /** What relative paths start from. */
  readonly root: string;
  /** Called while headers can still be set. Nothing leaves until its promise is kept. */
  beforeStream(): Promise<void> | undefined;
  renderView(name: string, content: object): string | Promise<string>;
}
