"""An incident's life: its identity, the outbox, and what operators say of it."""
