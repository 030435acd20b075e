// Sends audio to the service and shows the reply.
import { showAlignment } from "./alignment.js";
import { drawLattice } from "./lattice.js";
import { clock, spaceAfter, tagged, timedButton } from "./parts.js";
import { showPasses } from "./passes.js";

// Lattices of longer audio would make a reply of hundreds of megabytes.
const MAX_LATTICE_SECONDS = 1200;

const element = (id) => document.getElementById(id);
const player = element("player");
let audio, alignedText, reply, request, recorder, stopTimer;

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
  if (!response.ok) throw new Error((await response.json()).error.message);
  return response;
}

async function listModels() {
  try {
    const names = (await (await call("v1/models")).json()).data.map((model) => model.id);
    const listed = names.filter((name, index) => index === 0 || name !== "whisper-1");
    element("model").replaceChildren(...listed.map((name) => new Option(name)));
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

async function submit(blob) {
  request?.abort();
  const { signal } = (request = new AbortController());
  const hasText = element("text").value.trim() !== "";
  audio = blob;
  element("again").disabled = false;
  reveal(null);
  say(hasText ? "Aligning…" : "Transcribing…");
  await load(blob);
  try {
    await (hasText ? align : transcribe)(signal);
  } catch (error) {
    if (!signal.aborted) say(error.message, true);
  }
}

async function transcribe(signal) {
  const form = new FormData();
  form.set("file", audio, "audio");
  form.set("response_format", "verbose_json");
  form.set("trace", true);
  form.set("lattice", !(Number.isFinite(player.duration) && player.duration > MAX_LATTICE_SECONDS));
  for (const name of ["model", "language", "hotwords"]) form.set(name, element(name).value);
  const route = element("translate").checked ? "translations" : "transcriptions";
  reply = await (await call(`v1/audio/${route}`, { method: "POST", body: form, signal })).json();
  show();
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

function wordButton(word, segment) {
  const button = timedButton(word.word, word, play);
  button.addEventListener("click", () => element("segment").selectedIndex === segment || showSegment(segment));
  return button;
}

const notesOf = ({ warnings = [] }) => warnings.map((warning) => ` Note: ${warning}`).join("");

function reveal(view) {
  for (const id of ["result", "alignment"]) element(id).hidden = id !== view;
  player.hidden = !view;
}

function alignmentRequest(format, signal) {
  const form = new FormData();
  form.set("file", audio, "audio");
  form.set("text", new Blob([alignedText]), "text");
  form.set("model", element("model").value);
  form.set("response_format", format);
  return call("v1/audio/alignments", { method: "POST", body: form, signal });
}

async function align(signal) {
  alignedText = element("text").value;
  const alignment = await (await alignmentRequest("json", signal)).json();
  const placed = alignment.words.filter((word) => word.start !== null).length;
  say(`${placed} of ${alignment.words.length} words were found in ${clock(alignment.duration)}.${notesOf(alignment)}`);
  showAlignment(element("aligned"), element("phones"), alignment, play);
  reveal("alignment");
}

async function download(suffix) {
  try {
    say("Preparing the file…");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await (await alignmentRequest(suffix.toLowerCase())).blob());
    link.download = `alignment.${suffix}`;
    link.click();
    say("");
  } catch (error) {
    say(error.message, true);
  }
}

async function loadText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    element("text").value = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    element("with-text").open = true;
    if (audio) submit(audio);
  } catch {
    say("The text's encoding is not UTF-8. Save it as UTF-8.", true);
  }
}

function take(files) {
  for (const file of files) (/\.(txt|srt|vtt)$/i.test(file.name) ? loadText : submit)(file);
}

function showIntent({ intent, slots }) {
  element("command").hidden = intent === undefined;
  element("intent").textContent = intent ?? "None: this is not one of the model's commands.";
  element("slots").replaceChildren(
    ...Object.entries(slots ?? {}).flatMap(([name, value]) => [
      tagged("dt", name),
      tagged("dd", typeof value === "string" ? value : JSON.stringify(value)),
    ]),
  );
}

function show() {
  const notes = notesOf(reply);
  if (!reply.words.length) return say(`No speech was found.${notes}`);
  const language = reply.language === "unknown" ? "" : ` Language: ${reply.language}.`;
  say(`${reply.words.length} words in ${clock(reply.duration)}.${language}${notes}`);
  element("words").replaceChildren(
    ...reply.trace.map((segment, index) => {
      const paragraph = document.createElement("p");
      paragraph.dir = "auto";
      paragraph.append(...wordsOf(segment).flatMap((word) => [wordButton(word, index), spaceAfter(word.word)]));
      return paragraph;
    }),
  );
  element("segment").replaceChildren(...reply.trace.map((s) => new Option(`${clock(s.start)} to ${clock(s.end)}`)));
  element("segment-label").hidden = reply.trace.length < 2;
  showIntent(reply);
  reveal("result");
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
      submit(new Blob(chunks, { type: chunks[0]?.type }));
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
  take([...target.files]);
  target.value = "";
};
for (const button of element("downloads").children) button.onclick = () => download(button.textContent);
element("record").onclick = toggleRecording;
element("key").onchange = listModels;
element("segment").onchange = ({ target }) => showSegment(target.selectedIndex);
element("options").onsubmit = (event) => {
  event.preventDefault();
  if (audio) submit(audio);
};
for (const kind of ["dragover", "dragleave", "drop"])
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    element("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop") take([...event.dataTransfer.files]);
  });
listModels();
