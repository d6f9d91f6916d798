// The order ticket, for every kind of order that the exchange takes.

import { byId, onSubmit } from "./dom.js";
import { tell } from "./notices.js";
import { state } from "./state.js";
import { place } from "./trading.js";

const form = byId("ticket");
const FIELDS = { limit: ["price"], market: [], stop: ["stop_price"], stop_limit: ["stop_price", "price"], iceberg: ["price", "display"] };
const NAMES = { quantity: "a quantity", price: "a price", stop_price: "a stop price", display: "a size to show", expire_time: "a time" };

function wanted() {
  const { type, tif } = form.elements;
  return ["quantity", ...FIELDS[type.value], ...(tif.value === "gtd" ? ["expire_time"] : [])];
}

function showFields() {
  for (const name of Object.keys(NAMES)) form.elements[name].closest("label").hidden = !wanted().includes(name);
  form.elements.expire_time.value ||= state.time?.slice(0, 16) ?? "";
}

function sendOrder(typed, side) {
  const terms = { side, tif: typed.tif, post_only: "post_only" in typed, reduce_only: "reduce_only" in typed };
  for (const name of wanted()) {
    const isWhole = name === "quantity" || name === "display";
    const text = isWhole ? typed[name].trim() : typed[name].trim().replace(",", ".");
    if (name === "expire_time" ? !text : !(isWhole ? /^\d{1,10}$/ : /^-?\d*\.?\d+$/).test(text)) {
      tell(`This order needs ${NAMES[name]}${text ? `, and "${typed[name]}" is not one` : ""}.`, "bad");
      form.elements[name].focus();
      return;
    }
    terms[name] = isWhole ? Number(text) : text;
  }
  place(terms);
}

export function setSize(size) {
  state.size = form.elements.quantity.value = size;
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
  form.elements.quantity.addEventListener("input", ({ target }) => {
    if (/^[1-9]\d{0,9}$/.test(target.value)) state.size = Number(target.value);
    redraw();
  });
  // Enter in a field would press the first button, and so buy by accident.
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.repeat || !event.target.matches("button"))) event.preventDefault();
  });
  onSubmit(form, (typed, pressed) => sendOrder(typed, pressed.value));
  showFields();
}
