"""Who wants which group, learnt from IGMP (RFC 3376), MLD (RFC 3810) and subscriptions."""
