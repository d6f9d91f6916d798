// The order ticket, for every kind of order that the exchange takes.

import { byId, onSubmit } from "./dom.js";
import { typedNumber } from "./format.js";
import { tell } from "./notices.js";
import { nextEvent, state } from "./state.js";
import { place } from "./trading.js";

const form = byId("ticket");
const FIELDS = {
  limit: ["price"],
  market: [],
  stop: ["stop_price"],
  stop_limit: ["stop_price", "price"],
  iceberg: ["price", "display"],
};
const NAMES = {
  quantity: "a quantity",
  price: "a price",
  stop_price: "a stop price",
  display: "a size to show",
  expire_time: "a time",
};

function wanted() {
  const { type, tif } = form.elements;
  return ["quantity", ...FIELDS[type.value], ...(tif.value === "gtd" ? ["expire_time"] : [])];
}

function showFields() {
  for (const name of Object.keys(NAMES)) form.elements[name].closest("label").hidden = !wanted().includes(name);
  if (wanted().includes("expire_time")) {
    form.elements.expire_time.value ||= nextEvent((what) => what.endsWith("clearing"))?.time.slice(0, 16) ?? "";
  }
}

function read(typed, name) {
  const isWhole = name === "quantity" || name === "display";
  const text = name === "expire_time" ? typed[name] : typedNumber(typed[name]);
  if (!text) throw new Error(`This order needs ${NAMES[name]}.`);
  if (isWhole && !/^\d{1,10}$/.test(text)) throw new Error(`${text} is not a whole number of contracts.`);
  return isWhole ? Number(text) : text;
}

function sendOrder(typed, side) {
  const terms = { side, tif: typed.tif, post_only: "post_only" in typed, reduce_only: "reduce_only" in typed };
  for (const name of wanted()) {
    try {
      terms[name] = read(typed, name);
    } catch (error) {
      tell(error.message, "bad");
      return form.elements[name].focus();
    }
  }
  place(terms);
}

export function setSize(size) {
  state.size = form.elements.quantity.value = byId("size").value = size;
}

export function clearPrices() {
  form.elements.price.value = form.elements.stop_price.value = "";
}

export function setPrice(price) {
  form.elements.price.value = price;
}

export const focusTicket = () => form.elements.quantity.select();

export function watchTicket(redraw) {
  form.addEventListener("change", showFields);
  byId("size").addEventListener("input", ({ target }) => {
    if (/^[1-9]\d{0,8}$/.test(target.value)) setSize(Number(target.value));
    redraw();
  });
  byId("size").addEventListener("blur", ({ target }) => (target.value = state.size));
  // Enter in a field would press the first button, and so buy by accident.
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.repeat || !event.target.matches("button"))) event.preventDefault();
  });
  onSubmit(form, (typed, pressed) => sendOrder(typed, pressed.value));
  showFields();
}
