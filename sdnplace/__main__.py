from sdnplace.main import main

main()
