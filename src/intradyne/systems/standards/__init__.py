"""The standard coherent modes: 800ZR, 400ZR and OpenZR+."""
