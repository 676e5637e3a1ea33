import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";

/** scrypt's N, r and p. They are stored with each hash, so raising them locks nobody out. */
const COST = [2 ** 15, 8, 3];

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString("hex");
  return ["scrypt", ...COST, salt, (await derive(password, salt, COST)).toString("hex")].join("$");
}

export async function isPassword(password: string, stored: string): Promise<boolean> {
  const [, N, r, p, salt = "", hash = ""] = stored.split("$");
  return timingSafeEqual(await derive(password, salt, [N, r, p].map(Number)), Buffer.from(hash, "hex"));
}

function derive(password: string, salt: string, [N, r, p]: number[]): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    // Keyboards differ in how they encode the same letter.
    scrypt(password.normalize("NFKC"), salt, 32, { N, r, p, maxmem: 2 ** 28 }, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}
