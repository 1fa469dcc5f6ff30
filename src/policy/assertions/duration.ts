const FIXED = /^P(?:(\d{1,4})W)?(?:(\d{1,5})D)?(?:T(?=\d)(?:(\d{1,6})H)?(?:(\d{1,7})M)?(?:(\d{1,9})S)?)?$/;
const UNIT_SECONDS = [604_800, 86_400, 3600, 60, 1];

/** An ISO 8601 duration with no months or years, in milliseconds. */
export function fixedDuration(text: string): number | undefined {
  const counts = FIXED.exec(text)?.slice(1) ?? [];
  return (
    counts.reduce((sum, count, index) => sum + Number(count ?? 0) * (UNIT_SECONDS[index] ?? 0) * 1000, 0) || undefined
  );
}

/** A duration of whole months or years, in months. */
export function calendarDuration(text: string): number | undefined {
  const [, years = 0, months = 0] = /^P(?:(\d{1,2})Y)?(?:(\d{1,3})M)?$/.exec(text) ?? [];
  return Number(years) * 12 + Number(months) || undefined;
}
