"""What a board keeps of its wearers, in the rig's folder of profiles."""
