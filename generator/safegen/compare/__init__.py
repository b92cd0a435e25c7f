"""The semantic diff of two versions of a spec. It compares the models, so formatting and spelling are ignored."""
