/* innoscope doctor: prints a checkup of the host and the server. */
#include <string.h>

#include "cmd/cmd.h"
#include "cmd/options.h"
#include "source/checkup.h"
#include "target/discover/identify.h"
#include "view/json.h"
#include "view/print.h"

static const struct usage usage = {
	CMD_DOCTOR,
	"doctor [-p PID] [--json]",
	"Says what innoscope finds on this host, what will work, and how to mend what will not.\nIt attaches to nothing. It exits 1 if the server could not be watched at all.",
	"  sudo innoscope doctor\n",
};

static const struct feature {
	const char *key, *title;
	u32 cover; /* 0: it needs the counters */
} features[] = {
	{ "stalls", "stalls", COVER_SENDS },
	{ "statements", "statements", COVER_STATEMENTS },
	{ "hit_rate", "hit rate and LRU list", 0 },
	{ "page_reads", "page reads", COVER_READS },
	{ "moves", "LRU moves", COVER_MOVES },
	{ "evictions", "evictions", COVER_EVICTIONS },
	{ "accesses", "--accesses", COVER_ACCESSES },
};

static bool feature_works(const struct checkup *checkup, const struct feature *feature)
{
	return feature->cover ? checkup->cover & feature->cover : checkup->counters;
}

static void doctor_print_json(const struct checkup *checkup, const struct target *target)
{
	json_t *checks = json_array(), *works = json_object();

	for (size_t i = 0; i < checkup->count; i++) {
		const struct check *check = &checkup->checks[i];

		json_array_append_new(checks, json_pack("{ss sb so so}", "name", check->name, "ok",
							check->ok, "found", json_text(check->found),
							"mend", json_text(check->mend)));
	}
	for (size_t i = 0; i < ARRAY_SIZE(features); i++)
		json_object_set_new(works, features[i].key,
				    json_boolean(feature_works(checkup, &features[i])));
	json_print(json_pack("{si so so so so}", "schema", 1, "server",
			     !target ? json_null()
				     : json_pack("{so so si}", "flavor",
						 json_text(flavor_keys[target->flavor]), "version",
						 json_text(target->version), "pid",
						 target->process.pid),
			     "source", json_text(source_keys[checkup->source]), "works", works,
			     "checks", checks),
		   false, stdout);
}

static void doctor_print_features(const struct checkup *checkup, bool working)
{
	char list[256] = "";
	size_t len = 0;

	for (size_t i = 0; i < ARRAY_SIZE(features); i++) {
		if (feature_works(checkup, &features[i]) == working)
			len += snprintf(list + len, sizeof(list) - len, "%s%s", len ? ", " : "",
					features[i].title);
	}
	if (len && working)
		print_wrapped(stdout, "Will work: ", "%s; through %s.", list,
			      source_titles[checkup->source]);
	else if (len)
		print_wrapped(stdout, "Will not work: ", "%s.", list);
}

static void doctor_print_text(const struct checkup *checkup, const struct target *target)
{
	if (target)
		print_wrapped(stdout, "", "%s %s, pid %d (%s)", flavor_titles[target->flavor],
			      target->version, target->process.pid, target->process.program);
	for (size_t i = 0; i < checkup->count; i++) {
		const struct check *check = &checkup->checks[i];
		bool needless = checkup->source == SOURCE_EBPF && !strcmp(check->name, "library");
		const char *failed = needless ? "-" : "NO";
		char lead[32];

		snprintf(lead, sizeof(lead), "  %-3s %-11s ", check->ok ? "ok" : failed,
			 check->name);
		print_wrapped(stdout, lead, "%s", check->found);
		if (check->mend)
			print_wrapped(stdout, "                  > ", "%s", check->mend);
	}
	if (target) {
		doctor_print_features(checkup, true);
		doctor_print_features(checkup, false);
	}
}

int cmd_doctor(int argc, char **argv)
{
	struct target *target = NULL;
	struct checkup checkup;
	struct options options;
	int status = options_parse(&usage, argc, argv, &options);

	if (status != OPTIONS_GO_ON)
		return status;
	target_open(options.live.pid, &target);
	checkup_run(&checkup, target);
	(options.json ? doctor_print_json : doctor_print_text)(&checkup, target);
	status = checkup.source ? STATUS_OK : STATUS_FAILED;
	checkup_free(&checkup);
	target_close(target);
	return status;
}
