"""The backend for wav2vec2 and its relatives, which run in ONNX Runtime at 8 bits."""
