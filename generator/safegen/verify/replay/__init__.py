"""Replays recorded runs outside the bench: as a cmocka suite, under the sanitizers, and on an emulated CPU."""
