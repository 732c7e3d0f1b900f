"""What is random: seeds, distributions and their fitting, signals and disturbances."""
