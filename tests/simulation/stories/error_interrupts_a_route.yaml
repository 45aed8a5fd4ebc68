# An internal error strikes while a unicast route is being installed.
cables: {11: [1, 2]}
steps: [[crash, Sessions.route], [converse, 11, 21]]
