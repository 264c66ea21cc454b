"""The bundled node protocols. They use the public API alone, as anyone's protocol would."""
