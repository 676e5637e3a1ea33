import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { NestedFields } from "./nested.js";
import type { Upload } from "./upload.js";

interface Typed {
  /** The first message for each field, by its name in the form. Those about the whole form are under `""`. */
  readonly errors: Readonly<Record<string, string | undefined>>;
  /** What the visitor typed, for showing the form again. */
  readonly values: NestedFields;
}

export type Validation<Value> = Typed &
  ({ readonly ok: true; readonly value: Value } | { readonly ok: false; readonly value?: undefined });

export async function validate<Schema extends StandardSchemaV1>(
  schema: Schema,
  values: NestedFields,
  uploads: readonly Upload[],
): Promise<Validation<StandardSchemaV1.InferOutput<Schema>>> {
  if (typeof schema?.["~standard"]?.validate !== "function")
    throw new TypeError("validate() takes a Standard Schema, such as one of zod or valibot");
  const files = new Map<string, Upload | Upload[]>();
  for (const upload of uploads) {
    const name = upload.field.replace(/\[\]$/, "");
    const earlier = files.get(name);
    if (Array.isArray(earlier)) earlier.push(upload);
    else files.set(name, earlier ? [earlier, upload] : name === upload.field ? upload : [upload]);
  }
  const result = await schema["~standard"].validate({ ...values, ...Object.fromEntries(files) });
  const errors: Record<string, string> = Object.create(null);
  if (!result.issues) return { ok: true, value: result.value, errors, values };
  for (const { path = [], message } of result.issues) {
    const [first = "", ...rest] = path.map((step) => String(typeof step === "object" ? step.key : step));
    errors[first + rest.map((key) => `[${key}]`).join("")] ??= message;
  }
  return { ok: false, errors, values };
}
