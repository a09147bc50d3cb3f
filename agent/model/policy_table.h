/* Which policies there are. */
#ifndef MODEL_POLICY_TABLE_H
#define MODEL_POLICY_TABLE_H

/* A line each: its constant, and the name that users type. Its file defines NAME_policy. */
#define POLICY_TABLE(X)                                                                            \
	X(POLICY_INNODB, innodb)                                                                   \
	X(POLICY_TEXTBOOK, textbook)                                                               \
	X(POLICY_LRU, lru)

#define POLICY_CONSTANT(constant, name) constant,
enum policy {
	POLICY_TABLE(POLICY_CONSTANT) POLICIES,
};

/* The names in that order, as "a|b|c". */
#define POLICY_WORD(constant, name) "|" #name
#define POLICY_WORDS		    (&POLICY_TABLE(POLICY_WORD)[1])

#endif
