// The page's one audio element.
import { element, say } from "./parts.js";

export const player = element("player");

let stopAt = Infinity;
let sought, stopTimer, waiting;

export const isPlayingOn = () => !player.paused && stopAt === Infinity;
export const isOwnSeek = () => Math.abs(player.currentTime - sought) < 0.1;

export function seek(time) {
  player.currentTime = sought = Math.max(0, time);
}

function setSource(blob) {
  waiting = null;
  URL.revokeObjectURL(player.src);
  if (blob) player.src = URL.createObjectURL(blob);
  else player.removeAttribute("src");
  player.load();
}

export function load(blob) {
  setSource(blob);
  return blob && new Promise((resolve) => (player.onloadedmetadata = player.onerror = resolve));
}

// Changes to another file of the same sound, once nothing is playing.
export function swap(blob) {
  waiting = blob;
  if (!player.paused && !player.error) return;
  const time = player.currentTime;
  setSource(blob);
  seek(time);
}

// By the audio's clock, since a seek takes a while.
function watchEnd() {
  clearTimeout(stopTimer);
  if (player.paused || stopAt === Infinity) return;
  const left = (stopAt - player.currentTime) / player.playbackRate;
  if (left < 0.005) player.pause();
  else stopTimer = setTimeout(watchEnd, 1000 * left);
}

export function play(start = player.currentTime, end = Infinity) {
  stopAt = end;
  seek(start);
  player.play().then(watchEnd, (error) => error.name === "AbortError" || say("This browser cannot play the file's format.", true));
}

export function setSpeed(speed) {
  player.defaultPlaybackRate = player.playbackRate = speed;
}

player.addEventListener("pause", () => {
  if (!player.paused) return;
  stopAt = Infinity;
  if (waiting) swap(waiting);
});
