"""Live recognition as a service: one session, and the protocols that translate to it."""
