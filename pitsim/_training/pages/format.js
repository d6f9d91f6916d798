// Numbers and times as traders read them. Money stays a decimal string, so it is shown to the kopeck.

export const MINUS = "−";

export function amount(value) {
  const [, sign, whole, fraction] = String(value).match(/^(-?)(\d+)(\.\d+)?$/) ?? [null, "", "0"];
  return (sign && Number(value) ? MINUS : "") + whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ?? "");
}

/** A fee, which may be a percentage. */
export const quoted = (fee) => (fee.endsWith("%") ? `${amount(fee.slice(0, -1))}%` : amount(fee));
export const signed = (value) => (Number(value) > 0 ? "+" : "") + amount(value);
export const negated = (value) => (String(value)[0] === "-" ? String(value).slice(1) : `-${value}`);
export const tone = (value) => (Number(value) > 0 ? "up" : Number(value) < 0 ? "down" : "");
export const sideWord = (side) => (side === "buy" ? "▲ Buy" : "▼ Sell");
export const held = (
  quantity,
) => (quantity ? `${quantity > 0 ? "Long" : "Short"} ${amount(Math.abs(quantity))}` : "Flat");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const ordinal = (n) => n + (n % 100 >= 11 && n % 100 <= 13 ? "th" : (["th", "st", "nd", "rd"][n % 10] ?? "th"));

// The server gives times in the market's zone, and they are shown as given.
export const hourOf = (time) => time.slice(11, 16);
export const secondOf = (time) => time.slice(11, 19);
const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });
export const dayOf = (time) => DAY.format(new Date(time.slice(0, 10))).replace(",", "");
export const momentOf = (time) => `${dayOf(time).slice(0, 3)} ${hourOf(time)}`;

export function minutes(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** Real time until a moment of class time. */
export const countdown = (elapsed, round) => minutes((elapsed - round.elapsed) / Number(round.pace));

/** Turns one series' prices into whole ticks, and back. */
export function tickScale(tick) {
  const size = Number(tick);
  const places = Math.max((tick.split(".")[1] ?? "").replace(/E.*/, "").length - Number(tick.split("E")[1] ?? 0), 0);
  return {
    size,
    places,
    ticks: (price) => (price == null ? null : Math.round(Number(price) / size)),
    price: (ticks) => (ticks * size).toFixed(places),
  };
}

/** A decimal comma is welcome, but not one that may as well part thousands. */
export function typedNumber(typed) {
  const text = typed.trim().replace(MINUS, "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(`Write ${text} as ${text.replace(",", "")} or as ${text.replace(",", ".")}.`);
  }
  if (text && !/^[-+]?\d*[.,]?\d+$/.test(text)) throw new Error(`"${text}" is not a number.`);
  return text.replace(",", ".") || undefined;
}
