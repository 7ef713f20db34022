// A day is YYYY-MM-DD in UTC, so that a policy gives the same answer everywhere, and days compare as text.

const dayOf = (date: Date) => date.toISOString().slice(0, "YYYY-MM-DD".length);

export function today(): string {
  return dayOf(new Date());
}

/** `Date` takes 30 February for a day in March, so the day must come back as it was given. */
export function isDay(text: unknown): text is string {
  if (typeof text !== "string" || !/^\d{4}-\d\d-\d\d$/.test(text)) return false;
  const date = new Date(text);
  return !Number.isNaN(date.getTime()) && dayOf(date) === text;
}

/** The last day itself still counts. */
export function hasPassed(lastDay: string | undefined, date: string): boolean {
  return lastDay !== undefined && lastDay < date;
}
