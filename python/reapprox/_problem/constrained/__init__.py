"""Problems with penalties or bounds on C x."""
