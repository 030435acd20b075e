"""The bundled models of voices: a background model, i-vectors and x-vectors."""
