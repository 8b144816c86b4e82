"""The zero of tracer in end-tidal molar mass: one estimate through the whole recording."""
