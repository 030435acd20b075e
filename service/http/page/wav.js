// The recording as plain WAV, which a browser can seek in exactly, and cut without decoding it.
import { post } from "./api.js";

const HEADER_BYTES = 44;
const RATE = 16_000;

export const convertToWav = async (file) => (await post("v1/audio/wav", { file })).blob();

export async function cutWav(wav, start, end) {
  const byteAt = (seconds) => HEADER_BYTES + 2 * Math.round(RATE * seconds);
  const samples = wav.slice(byteAt(start), byteAt(end));
  const header = new DataView(await wav.slice(0, HEADER_BYTES).arrayBuffer());
  header.setUint32(4, HEADER_BYTES - 8 + samples.size, true);
  header.setUint32(HEADER_BYTES - 4, samples.size, true);
  return new Blob([header, samples], { type: "audio/wav" });
}
