from optpol.cli.main import main

raise SystemExit(main())
