// A pop-up menu beside a word or a speaker's name.
import { element, tagged } from "./parts.js";

export const menu = element("menu");

let opener;

export function closeMenu() {
  if (menu.hidden) return;
  const hadFocus = menu.contains(document.activeElement);
  const back = opener;
  opener = null;
  if (hadFocus) back?.();
  menu.hidden = true;
}

// Each item is {text, note, action}. `giveFocusBack` is called when the menu closes.
export function openMenu(anchor, label, items, giveFocusBack) {
  opener = null;
  menu.ariaLabel = label;
  menu.replaceChildren(
    ...items.map(({ text, note = "", action }) => {
      const item = Object.assign(document.createElement("button"), { type: "button", role: "menuitem", tabIndex: -1 });
      item.append(tagged("bdi", text), " ", tagged("small", note));
      item.onclick = () => {
        closeMenu();
        action();
      };
      return item;
    }),
  );
  menu.hidden = false;
  const place = () => {
    const [box, frame] = [anchor.getBoundingClientRect(), menu.offsetParent.getBoundingClientRect()];
    const fitsBelow = box.bottom + menu.offsetHeight < innerHeight || box.top < menu.offsetHeight;
    menu.style.top = `${(fitsBelow ? box.bottom + 2 : box.top - menu.offsetHeight - 2) - frame.top}px`;
    menu.style.left = `${Math.max(0, Math.min(box.left - frame.left, frame.width - menu.offsetWidth - 4))}px`;
  };
  place();
  element("words").onscroll = () => menu.hidden || place();
  menu.firstChild.focus({ preventScroll: true });
  opener = giveFocusBack;
}

// Other keys close the menu and go on to the editor, so that one can simply start typing.
menu.addEventListener("keydown", (event) => {
  const items = [...menu.children];
  const at = items.indexOf(document.activeElement);
  const moves = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: -1 };
  if (["Shift", "Control", "Alt", "Meta"].includes(event.key)) return;
  if (event.key in moves && !event.ctrlKey && !event.metaKey) items.at(moves[event.key] % items.length).focus();
  else if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) items[at]?.click();
  else if (event.key === "Escape") closeMenu();
  else return closeMenu();
  event.preventDefault();
  event.stopPropagation();
});
// A press would otherwise take the focus away in Safari, which does not focus buttons.
menu.addEventListener("mousedown", (event) => event.preventDefault());
menu.addEventListener("focusout", ({ relatedTarget }) => {
  if (opener && !menu.contains(relatedTarget)) [opener, menu.hidden] = [null, true];
});
