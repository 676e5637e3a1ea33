import { once } from "node:events";
import http from "node:http";

/** Sends `path` exactly as given, and resolves at the response's head. A list as `body` goes chunked. */
export async function open(port, path, { body, ...options } = {}) {
  const method = body === undefined ? "GET" : "POST";
  const request = http.request({ host: "127.0.0.1", port, path, method, agent: false, ...options });
  if (Array.isArray(body)) for (const chunk of body) request.write(chunk);
  request.end(Array.isArray(body) ? undefined : body);
  const [response] = await once(request, "response");
  request.on("error", () => {});
  return response;
}

export async function send(port, path, options) {
  const response = await open(port, path, options);
  const bytes = Buffer.concat(await response.toArray());
  const text = bytes.toString();
  const json = () => (response.statusCode === 200 ? JSON.parse(text) : { status: response.statusCode, text });
  return { status: response.statusCode, headers: response.headers, bytes, text, json };
}
