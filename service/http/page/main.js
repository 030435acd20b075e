// Sends audio to the service and shows the reply. Words only ever enter the page as text.
import { drawLattice } from "./lattice.js";
import { showPasses } from "./passes.js";

// Lattices of longer audio would make a reply of hundreds of megabytes.
const MAX_LATTICE_SECONDS = 1200;

const element = (id) => document.getElementById(id);
const player = element("player");
let audio, reply, request, recorder, stopTimer;

function say(message, failed = false) {
  element("status").textContent = message;
  element("status").classList.toggle("failed", failed);
}

async function call(route, options = {}) {
  const key = element("key").value;
  const response = await fetch(route, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  if (response.status === 401) {
    element("key-label").hidden = false;
    throw new Error("This server needs an API key. Enter it above.");
  }
  const body = await response.json();
  if (!response.ok) throw new Error(body.error.message);
  return body;
}

async function listModels() {
  try {
    const names = (await call("v1/models")).data.map((model) => model.id);
    const own = names.filter((name, index) => index === 0 || name !== "whisper-1");
    element("model").replaceChildren(...own.map((name) => new Option(name)));
    say("");
  } catch (error) {
    say(error.message, true);
  }
}

function load(blob) {
  URL.revokeObjectURL(player.src);
  player.src = URL.createObjectURL(blob);
  return new Promise((resolve) => (player.onloadedmetadata = player.onerror = resolve));
}

async function transcribe(blob) {
  request?.abort();
  const { signal } = (request = new AbortController());
  audio = blob;
  element("again").disabled = false;
  element("result").hidden = true;
  say("Transcribing…");
  await load(blob);

  const form = new FormData();
  form.set("file", blob, "audio");
  form.set("response_format", "verbose_json");
  form.set("trace", true);
  form.set("lattice", !(Number.isFinite(player.duration) && player.duration > MAX_LATTICE_SECONDS));
  for (const name of ["model", "hotwords"]) form.set(name, element(name).value);
  try {
    reply = await call("v1/audio/transcriptions", { method: "POST", body: form, signal });
    show();
  } catch (error) {
    if (!signal.aborted) say(error.message, true);
  }
}

function play(start, end) {
  clearTimeout(stopTimer);
  player.currentTime = start;
  player.play().then(
    () => (stopTimer = setTimeout(() => player.pause(), (1000 * (end - start)) / player.playbackRate)),
    (error) => error.name === "AbortError" || say("This browser cannot play the file's format.", true),
  );
}

const wordsOf = ({ start, end }) => reply.words.filter((w) => start <= w.start + 1e-3 && w.start + 1e-3 < end);
const clock = (seconds) => `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(1).padStart(4, "0")}`;

function wordButton(word, segment) {
  const button = document.createElement("button");
  button.textContent = word.word;
  button.title = `${clock(word.start)}, confidence ${Math.round(100 * word.confidence)}%`;
  button.style.setProperty("--unsure", `${Math.round(100 * (1 - word.confidence))}%`);
  button.onclick = () => {
    document.querySelector(".playing")?.classList.remove("playing");
    button.classList.add("playing");
    play(word.start, word.end);
    if (element("segment").selectedIndex !== segment) showSegment(segment);
  };
  return button;
}

function show() {
  const notes = (reply.warnings ?? []).map((warning) => ` Note: ${warning}`).join("");
  if (!reply.words.length) return say(`No speech was found.${notes}`);
  say(`${reply.words.length} words in ${clock(reply.duration)}.${notes}`);
  element("words").replaceChildren(
    ...reply.trace.map((segment, index) => {
      const paragraph = document.createElement("p");
      paragraph.append(...wordsOf(segment).flatMap((word) => [wordButton(word, index), " "]));
      return paragraph;
    }),
  );
  element("segment").replaceChildren(...reply.trace.map((s) => new Option(`${clock(s.start)} to ${clock(s.end)}`)));
  element("segment-label").hidden = reply.trace.length < 2;
  element("result").hidden = false;
  showSegment(0);
}

function showSegment(index) {
  element("segment").selectedIndex = index;
  showPasses(element("passes"), reply.trace[index].passes);
  element("lattice").replaceChildren(
    reply.lattice
      ? drawLattice(reply.lattice.lattices[index], wordsOf(reply.trace[index]), play)
      : `Lattices are shown for audio of up to ${MAX_LATTICE_SECONDS / 60} minutes.`,
  );
}

async function toggleRecording() {
  if (recorder?.state === "recording") return recorder.stop();
  const mark = (recording) => {
    element("record").textContent = recording ? "Stop" : "Speak";
    element("record").setAttribute("aria-pressed", recording);
  };
  try {
    const microphone = await navigator.mediaDevices.getUserMedia({ audio: true });
    const chunks = [];
    recorder = new MediaRecorder(microphone);
    recorder.ondataavailable = (event) => chunks.push(event.data);
    recorder.onstop = () => {
      microphone.getTracks().forEach((track) => track.stop());
      mark(false);
      transcribe(new Blob(chunks, { type: chunks[0]?.type }));
    };
    recorder.start();
    mark(true);
    say("Listening… Press Stop when you have finished.");
  } catch {
    say("The microphone cannot be used. Allow it for this page, which must be on localhost or HTTPS.", true);
  }
}

element("choose").onclick = () => element("file").click();
element("file").onchange = ({ target }) => {
  if (target.files[0]) transcribe(target.files[0]);
  target.value = "";
};
element("record").onclick = toggleRecording;
element("key").onchange = listModels;
element("segment").onchange = ({ target }) => showSegment(target.selectedIndex);
element("options").onsubmit = (event) => {
  event.preventDefault();
  if (audio) transcribe(audio);
};
for (const kind of ["dragover", "dragleave", "drop"])
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    element("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files[0]) transcribe(event.dataTransfer.files[0]);
  });
listModels();
