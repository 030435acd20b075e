// The editor's keys. The help and the buttons' tips are made from the same table.
import { element, tagged } from "./parts.js";

// A command, its keys, and what it does. Without a command, a row is only help.
const KEYS = [
  ["play", ["Space", "Ctrl+P"], "Play from here, or pause"],
  ["back", ["Ctrl+B"], "Go back three seconds"],
  ["slower", ["Ctrl+ArrowDown"], "Play slower"],
  ["faster", ["Ctrl+ArrowUp"], "Play faster"],
  [null, ["Arrows", "Home", "End", "Page Up", "Page Down"], "Move. With Shift, select"],
  ["nextDoubt", ["Ctrl+D"], "Go to the next doubtful word, and hear it"],
  ["previousDoubt", ["Ctrl+Shift+D"], "Go to the previous doubtful word"],
  ["alternatives", ["Alt+ArrowDown"], "Show the alternatives"],
  ["keep", ["Ctrl+K"], "Keep the word: it is right"],
  [null, ["Any letter"], "Type over the selection. Enter ends, Esc gives up"],
  [null, [". , ? ! ; :"], "Put that mark after the word"],
  ["edit", ["Enter", "F2"], "Edit the selection"],
  ["insert", ["Ctrl+I", "Insert"], "Insert words after it"],
  ["remove", ["Delete", "Backspace"], "Delete it"],
  ["copy", ["Ctrl+C"], "Copy it"],
  ["speaker", ["Ctrl+G"], "Give the turn or selection to a speaker, or rename one"],
  ["split", ["Ctrl+Enter"], "Start a new turn at this word"],
  ["join", ["Ctrl+J"], "Join the turn to the one before"],
  ["find", ["Ctrl+F"], "Find and replace"],
  ["undo", ["Ctrl+Z"], "Undo"],
  ["redo", ["Ctrl+Shift+Z", "Ctrl+Y"], "Redo"],
  ["help", ["F1"], "Show or hide these keys"],
];

const COMMANDS = new Map(KEYS.flatMap(([command, keys]) => (command ? keys.map((key) => [key, command]) : [])));

const shown = (key) => key.replace("ArrowDown", "↓").replace("ArrowUp", "↑");

// ⌘ counts as Ctrl. In a layout without Latin letters, a letter is known by its key's position.
export function commandOf(event) {
  const { key, code, ctrlKey, metaKey, altKey, shiftKey } = event;
  const letter = /^[ -~]$/.test(key) ? key.toUpperCase() : code.replace(/^Key/, "");
  const name = key === " " ? "Space" : key.length === 1 ? letter : key;
  return COMMANDS.get(`${ctrlKey || metaKey ? "Ctrl+" : ""}${altKey ? "Alt+" : ""}${shiftKey ? "Shift+" : ""}${name}`);
}

for (const [command, keys, meaning] of KEYS) {
  const term = document.createElement("dt");
  for (const key of keys) term.append(tagged("kbd", shown(key)), " ");
  element("keys").append(term, tagged("dd", meaning));
  for (const button of document.querySelectorAll(`[data-command="${command}"]`)) {
    button.title = `${meaning} (${shown(keys[0])})`;
    button.ariaKeyShortcuts = keys.join(" ").replaceAll("Ctrl", "Control");
  }
}
