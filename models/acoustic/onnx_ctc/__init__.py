"""The backend for CTC models that NeMo, icefall, WeNet or sherpa-onnx exported to ONNX."""
