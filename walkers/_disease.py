"""The names that `walkers` passes on from `meanfield`; its lazy loader takes only its own."""

from meanfield import *  # noqa: F403
