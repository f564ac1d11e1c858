"""What the experiments share: the stars, the planets, and trials that resume."""
