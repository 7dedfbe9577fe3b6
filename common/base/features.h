/* What this build lacks. The Makefile defines STAMP_VERSION, and a WITH_ macro for each optional library. */
#ifndef BASE_FEATURES_H
#define BASE_FEATURES_H

#ifdef WITH_MICROHTTPD
#define FEATURES_NO_METRICS ""
#else
#define FEATURES_NO_METRICS "built without libmicrohttpd: no --metrics\n"
#endif

#ifdef WITH_LIBCAP
#define FEATURES_NO_CAPABILITIES ""
#else
#define FEATURES_NO_CAPABILITIES \
    "built without libcap: the reflector cannot keep or drop single capabilities\n"
#endif

#ifdef WITH_SECCOMP
#define FEATURES_NO_FILTER ""
#else
#define FEATURES_NO_FILTER "built without libseccomp: the reflector has no system-call filter\n"
#endif

#define FEATURES_LACKING FEATURES_NO_METRICS FEATURES_NO_CAPABILITIES FEATURES_NO_FILTER

#endif
