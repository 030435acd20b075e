"""The backend for OpenAI's Whisper, at 8 bits in ONNX Runtime."""
