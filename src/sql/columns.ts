// How the values of columns are read, whatever the driver.

/** A number where that is exact, and otherwise a bigint. */
export function toInteger(value: string | bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : BigInt(value);
}

/** A decimal with a fraction stays text, since a number would round it. */
export function fromDecimal(text: string): number | bigint | string {
  return /^-?\d+$/.test(text) ? toInteger(text) : text;
}

/** Reads `2024-03-09 23:05:07` as UTC, unless it names an offset. Any other text stays as it is. */
export function fromTimestamp(text: string): Date | string {
  const [, day, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const date = new Date(`${day}T${time}${zone}`);
  return Number.isNaN(date.getTime()) ? text : date;
}
