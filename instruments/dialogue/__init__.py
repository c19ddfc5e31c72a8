"""The dialogue with a unit: commands and replies that a product file declares."""

from instruments.dialogue.conversation import Conversation, UnitRefusal
from instruments.dialogue.declaration import CoefficientStore, Command, Dialogue

__all__ = ["CoefficientStore", "Command", "Conversation", "Dialogue", "UnitRefusal"]
