/* Gathers the findings of every kind, in the order of their start. */
#include <stdlib.h>
#include <string.h>

#include "analysis/explain/finding.h"

static int finding_compare(const void *a, const void *b)
{
	const struct finding *x = a, *y = b;

	if (x->start_us != y->start_us)
		return x->start_us < y->start_us ? -1 : 1;
	return strcmp(x->verdict, y->verdict);
}

struct findings findings_make(struct analysis *analysis, u64 since_us)
{
	struct findings findings = { 0 };

	if (analysis->server.client)
		explain_client(&findings, analysis);
	if (analysis->options.connection_id)
		explain_asked(&findings, analysis);
	explain_stalls(&findings, analysis, since_us);
	explain_drops(&findings, analysis, since_us);
	explain_conditions(&findings, analysis, since_us);
	if (findings.items)
		qsort(findings.items, findings.count, sizeof(*findings.items), finding_compare);
	return findings;
}
