export { type TestClient, type TestClientOptions, type TestRequestOptions, testClient } from "./client.js";
export type { CookieJar } from "./cookie-jar.js";
export type { TestFile, TestFormValue } from "./encode-request.js";
export type { TestResponse } from "./response.js";
