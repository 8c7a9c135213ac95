from hubpact.cli import main

main()
