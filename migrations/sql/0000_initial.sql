CREATE SCHEMA "gqlforge";
--> statement-breakpoint
CREATE TABLE "gqlforge"."bundles" (
	"hash" text PRIMARY KEY NOT NULL,
	"format" integer NOT NULL,
	"content" text NOT NULL,
	"stored_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."events" (
	"graph" text NOT NULL,
	"position" integer NOT NULL,
	"format" integer NOT NULL,
	"kind" text NOT NULL,
	"version" integer NOT NULL,
	"data" json NOT NULL,
	"actor" text NOT NULL,
	"at" timestamp with time zone NOT NULL,
	CONSTRAINT "events_graph_position_pk" PRIMARY KEY("graph","position")
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."graphs" (
	"name" text PRIMARY KEY NOT NULL,
	"position" integer NOT NULL,
	"desired" json NOT NULL,
	"state" json NOT NULL
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."jobs" (
	"id" text PRIMARY KEY NOT NULL,
	"kind" text NOT NULL,
	"graph" text NOT NULL,
	"title" text NOT NULL,
	"actor" text NOT NULL,
	"state" text DEFAULT 'queued' NOT NULL,
	"input" json NOT NULL,
	"secret" json,
	"progress" json,
	"result" json,
	"error" json,
	"attempts" integer DEFAULT 0 NOT NULL,
	"due_at" timestamp with time zone DEFAULT now() NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"started_at" timestamp with time zone,
	"finished_at" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."nodes" (
	"id" text PRIMARY KEY NOT NULL,
	"graph" text NOT NULL,
	"url" text,
	"started_at" timestamp with time zone DEFAULT now() NOT NULL,
	"heartbeat_at" timestamp with time zone DEFAULT now() NOT NULL,
	"position" integer NOT NULL,
	"serving_version" integer,
	"canary_version" integer,
	"answered_attempt" integer,
	"refusal" json,
	"failed_version" integer,
	"last_error" text,
	"last_error_at" timestamp with time zone,
	"restart_needed" text[] NOT NULL
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."samples" (
	"graph" text NOT NULL,
	"version" integer NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"stage" integer NOT NULL,
	"stable" json NOT NULL,
	"canary" json NOT NULL,
	CONSTRAINT "samples_graph_version_at_pk" PRIMARY KEY("graph","version","at")
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."store" (
	"format" integer PRIMARY KEY NOT NULL
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."tokens" (
	"name" text PRIMARY KEY NOT NULL,
	"hash" text NOT NULL,
	"scopes" text[] NOT NULL,
	"graphs" text[],
	"created_by" text NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"revoked_at" timestamp with time zone,
	CONSTRAINT "tokens_hash_unique" UNIQUE("hash")
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."traffic" (
	"graph" text NOT NULL,
	"attempt" integer NOT NULL,
	"stage" integer NOT NULL,
	"version" integer NOT NULL,
	"node" text NOT NULL,
	"requests" bigint NOT NULL,
	"errors" bigint NOT NULL,
	"latency" bigint[] NOT NULL,
	"updated_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "traffic_graph_attempt_stage_version_node_pk" PRIMARY KEY("graph","attempt","stage","version","node")
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."usage" (
	"graph" text NOT NULL,
	"day" date NOT NULL,
	"coordinate" text NOT NULL,
	"requests" bigint NOT NULL,
	CONSTRAINT "usage_graph_day_coordinate_pk" PRIMARY KEY("graph","day","coordinate")
);
--> statement-breakpoint
CREATE TABLE "gqlforge"."versions" (
	"graph" text NOT NULL,
	"number" integer NOT NULL,
	"bundle_hash" text NOT NULL,
	"request_id" text,
	"message" text,
	"author" text NOT NULL,
	"submitted_at" timestamp with time zone NOT NULL,
	"options" json NOT NULL,
	"state" text NOT NULL,
	"reason" text,
	"job_id" text,
	"report" json,
	"surface" json,
	"attempt" integer,
	"stage" integer DEFAULT 0 NOT NULL,
	"stage_started_at" timestamp with time zone,
	"refusals" json,
	"activated_at" timestamp with time zone,
	"activation" integer,
	"replaced" integer,
	CONSTRAINT "versions_graph_number_pk" PRIMARY KEY("graph","number")
);
--> statement-breakpoint
ALTER TABLE "gqlforge"."versions" ADD CONSTRAINT "versions_bundle_hash_bundles_hash_fk" FOREIGN KEY ("bundle_hash") REFERENCES "gqlforge"."bundles"("hash") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "events_graph_version_index" ON "gqlforge"."events" USING btree ("graph","version");--> statement-breakpoint
CREATE INDEX "jobs_due_at_index" ON "gqlforge"."jobs" USING btree ("due_at") WHERE finished_at IS NULL;--> statement-breakpoint
CREATE INDEX "jobs_created_at_index" ON "gqlforge"."jobs" USING btree ("created_at");--> statement-breakpoint
CREATE UNIQUE INDEX "versions_graph_request_id_index" ON "gqlforge"."versions" USING btree ("graph","request_id");