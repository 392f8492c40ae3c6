package main

func Example() {
	main()
	// Output:
	// 1. A value is read after its check has gone stale
	//    unprotected  WRONG  read the expired value
	//    one lock     ok     read the live value
	//    immutable    ok     read the live value
	//    actor        ok     read the live value
	// 2. A cleaner deletes a fresh put
	//    unprotected  WRONG  the fresh value is gone
	//    one lock     ok     the fresh value is kept
	//    immutable    ok     the fresh value is kept
	//    actor        ok     the fresh value is kept
	// 3. Two read-modify-writes lose one
	//    unprotected  WRONG  the tally is I
	//    one lock     ok     the tally is II
	//    immutable    ok     the tally is II
	//    actor        ok     the tally is II
	// 4. An entry is read half written
	//    unprotected  WRONG  the old value came back
	//    one lock     ok     the old value stayed dead
	//    immutable    ok     the old value stayed dead
	//    actor        ok     the old value stayed dead
}
