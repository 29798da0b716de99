"""Live control: from samples and feedback to the next safe command."""
