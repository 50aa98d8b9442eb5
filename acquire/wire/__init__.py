"""Everything on the ZeroMQ sockets: messages, the publisher, control requests and keys."""
