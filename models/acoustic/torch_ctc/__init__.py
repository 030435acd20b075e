"""The backend for Hugging Face CTC models, such as wav2vec2, which run in PyTorch."""
