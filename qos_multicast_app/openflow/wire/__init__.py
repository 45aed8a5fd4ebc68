"""OpenFlow 1.3 as bytes: messages, replies, and their order on one connection."""
