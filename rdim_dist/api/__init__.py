"""The functions and classes that `rdim_dist` exports."""
