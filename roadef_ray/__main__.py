from roadef_ray.cli.main import main

main()
