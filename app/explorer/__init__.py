"""The live page of `kurtz explore`."""
