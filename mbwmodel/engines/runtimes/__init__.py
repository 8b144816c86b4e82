"""CmdStan and stanli, behind one interface."""
