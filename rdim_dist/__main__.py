from rdim_dist.cli import main

main()
