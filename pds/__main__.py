from pds.cli import main

main()
