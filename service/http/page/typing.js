// The field in which words are typed over, in their place in the text.
import { buttonOf } from "./words.js";

const field = Object.assign(document.createElement("input"), { id: "typing", dir: "auto", maxLength: 5000, autocomplete: "off" });
field.setAttribute("autocapitalize", "none");

let open;

export const isTyping = () => Boolean(open);

const fit = () => (field.size = field.value.length + 2);

// Puts the field back, if its paragraph was drawn again.
export function keepTyping(fallback) {
  if (!open || field.isConnected) return;
  (open.covered.find((button) => button.isConnected) ?? buttonOf(fallback)).before(field);
  field.focus();
}

// `done` gets the text, or null if it was given up; and whether a key ended the typing.
export function startTyping(words, text, selectAll, done) {
  open = { covered: words.map(buttonOf), done };
  field.value = text;
  field.ariaLabel = `Correct “${words.map(({ word }) => word).join(" ")}”`;
  fit();
  open.covered[0].before(field);
  field.focus();
  field.setSelectionRange(selectAll ? 0 : text.length, text.length);
  for (const button of open.covered) button.hidden = true;
}

export function stopTyping(keep = true, byKey = false) {
  if (!open) return;
  const { covered, done } = open;
  open = null;
  for (const button of covered) button.hidden = false;
  field.remove();
  done(keep ? field.value : null, byKey);
}

field.addEventListener("input", fit);
field.addEventListener("keydown", (event) => {
  if (event.isComposing || !["Enter", "Escape", "Tab"].includes(event.key)) return;
  event.preventDefault();
  event.stopPropagation();
  stopTyping(event.key !== "Escape", true);
});
// A visit to another window, to look up a spelling, leaves the field as the active element.
field.addEventListener("blur", () => setTimeout(() => document.activeElement === field || stopTyping(field.value !== "")));
