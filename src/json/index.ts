export { Json } from "./json.js";
export type { JsonObject, JsonValue } from "./parse.js";
export { JsonError, type JsonPath } from "./path.js";
