/* A counter's one description, from which the status text, JSON and Prometheus are made. */
#ifndef BASE_COUNTER_H
#define BASE_COUNTER_H

/* Rows of one metric stand together in a table, and differ in their reason. */
struct counter {
    const char *metric; /* such as "discarded": stamp_reflector_discarded_total */
    const char *reason; /* the value of the label "reason", or NULL */
    const char *help;   /* what is counted, in words */
};

#endif
