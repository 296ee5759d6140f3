"""The circuits of a DFMA network: its ONU, and both kinds of OLT."""
