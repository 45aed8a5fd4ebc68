// Figures and times as text.

const LOCAL_PORT = 0xfffffffe; // It leads to a switch's own network stack.

export const digits = (value) => (value == null ? "–" : String(Number(value.toPrecision(3))));
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
export const portName = (port) => (port === LOCAL_PORT ? "LOCAL" : port);
export const inNumericOrder = new Intl.Collator("en", { numeric: true }).compare;

// The unit is link cost × Mb/s, as in the commands.
export const cost = (value) => (value == null ? "–" : (value / 1e6).toLocaleString("en", { maximumFractionDigits: 4 }));

export function rate(bits) {
  if (bits == null) return "–";
  if (!bits) return "0";
  const [prefix, size] = [["G", 1e9], ["M", 1e6], ["k", 1e3]].find(([, least]) => digits(bits) >= least) ?? ["", 1];
  return `${digits(bits / size)}\u00a0${prefix}b/s`;
}

// As the configuration has it, with every digit.
export function exactRate(bits) {
  const [prefix, power] = [["G", 9], ["M", 6], ["k", 3]].find(([, least]) => bits >= 10 ** least) ?? ["", 0];
  return `${Number(`${bits}e-${power}`)}${prefix}`;
}

export const day = (seconds) => new Date(1000 * seconds).toDateString();
export const clock = (seconds) => new Date(1000 * seconds).toTimeString().slice(0, 8);

// With its date, unless that is today's.
export const moment = (seconds) => (day(seconds) === day(Date.now() / 1000) ? "" : `${day(seconds)} `) + clock(seconds);

export function duration(seconds) {
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, least]) => seconds >= 2 * least) ?? ["s", 1];
  return `${Math.max(0, Math.floor(seconds / size))}\u00a0${unit}`;
}

export const since = (seconds) => (seconds == null ? "" : `since ${moment(seconds)} (${duration(Date.now() / 1000 - seconds)})`);
