/** Whole tokens, as typed, in base units. `undefined` unless the text is a number that the token can hold. */
export function parseAmount(text: string, decimals: number): bigint | undefined {
  const [, whole, fraction = ""] = /^(\d{1,60})(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined || fraction.length > decimals) return undefined;
  return BigInt(whole + fraction.padEnd(decimals, "0"));
}

/** Rounded up, so that a minimum finer than the token is never met by less. */
export function minimumInBaseUnits(amount: string, decimals: number): bigint {
  const [whole = "", fraction = ""] = amount.split(".");
  const scale = 10n ** BigInt(fraction.length);
  return (BigInt(whole + fraction) * 10n ** BigInt(decimals) + scale - 1n) / scale;
}

/** Base units in whole tokens, without rounding. */
export function formatAmount(amount: bigint, decimals: number): string {
  const unit = 10n ** BigInt(decimals);
  const fraction = String(amount % unit)
    .padStart(decimals, "0")
    .replace(/0+$/, "");
  return fraction ? `${amount / unit}.${fraction}` : String(amount / unit);
}
