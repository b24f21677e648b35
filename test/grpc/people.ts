export const PEOPLE = `syntax = "proto3";
package people.v1;
import "google/protobuf/empty.proto";
service ProfileService {
  rpc GetProfile(ProfileId) returns (Profile);
  rpc GetProfiles(ProfileIds) returns (Profiles);
  rpc FindProfiles(ProfileQueries) returns (Profiles);
  rpc ListProfiles(google.protobuf.Empty) returns (Profiles);
  rpc WatchProfile(ProfileId) returns (stream Profile);
  rpc Upload(stream Profile) returns (google.protobuf.Empty);
}
enum Mood { CALM = 0; CROSS = 1; }
message Profile { int32 id = 1; string display_name = 2; Mood mood = 3; }
message ProfileId { int32 id = 1; }
message ProfileIds { repeated int32 ids = 1; string locale = 2; }
message ProfileQueries { repeated ProfileId queries = 1; }
message Profiles { repeated Profile profiles = 1; int32 total = 2; }`;

export const SERVICE = "people.v1.ProfileService";

/** A config of `types` over the proto above, with `Profile` declared. */
export const peopleConfig = (url: string, types: string, { upstream = "", links = "", files = {} } = {}) => ({
  "app.graphql": `
    schema @upstream(baseURL: "${url}" ${upstream}) @link(type: Protobuf, src: "people.proto") ${links} {
      query: Query ${types.includes("type Mutation") ? "mutation: Mutation" : ""}
      ${types.includes("type Subscription") ? "subscription: Subscription" : ""}
    }
    ${types.includes("type Profile ") ? "" : "type Profile { id: Int! displayName: String }"}
    ${types}`,
  "people.proto": PEOPLE,
  ...files,
});

export const profileOf = (id: number) => ({ id, displayName: `P${id}` });
