"""What the stages compute with: compiled kernels, vectors, memory, FFTs, threads and clocks."""
