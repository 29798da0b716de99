"""Finding motor units in high-density EMG, and pooling them by finger."""
