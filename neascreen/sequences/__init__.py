"""Low-thrust flights to several bodies in turn: rendezvous with stays, flybys and gravity assists."""
