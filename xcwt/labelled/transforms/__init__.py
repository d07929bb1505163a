"""From inputs to a Dataset: the real, vector and wwz transforms, the pairs, and the assembler that labels them all."""
