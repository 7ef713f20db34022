# Links with fipsld, which checks the module's files, adds the stub and seals the output.
#
#   make && ./app
#   make CC=arm-linux-gnueabihf-gcc

# With the package installed, these are just fipsld and fips_standalone_sha1.
FIPSLD ?= ../../bin/fipsld.cjs
FIPS_SHA1 ?= ../../bin/fips_standalone_sha1.cjs

CFLAGS ?= -O2 -fPIC
VPATH = ../openssl/sources

app: app.o lib/fipscanister.o lib/fipscanister.o.sha1 lib/fips_premain.c lib/fips_premain.c.sha1
	FIPSLD_CC="$(CC)" $(FIPSLD) $(CFLAGS) $(LDFLAGS) -o $@ app.o lib/fipscanister.o

# The rest stands in for the module's own build, which installs these four files. The order of the objects matters.
lib/fipscanister.o: start.o hmac.o fingerprint.o signature.o spare.o end.o | lib
	$(CC) -r -nostdlib -o $@ $^

lib/fips_premain.c: fips_premain.c | lib
	cp $< $@

%.sha1: %
	$(FIPS_SHA1) $< > $@

lib:
	mkdir $@

clean:
	rm -rf app lib *.o

.PHONY: clean
.DELETE_ON_ERROR:
