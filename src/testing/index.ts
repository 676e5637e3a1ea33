export { type ClientOptions, type TestClient, type TestRequestOptions, testClient } from "./client.js";
export type { FormValue, TestFile } from "./encode-request.js";
export type { TestResponse } from "./response.js";
