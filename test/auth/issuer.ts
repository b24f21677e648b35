import { exportJWK, generateKeyPair, SignJWT } from "jose";

/** A key pair that signs tokens. */
export async function makeIssuer(kid: string | undefined, alg = "ES256") {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const jwk = { ...(await exportJWK(publicKey)), kid };
  return {
    jwk,
    keySet: JSON.stringify({ keys: [jwk] }),
    bearer: async (claims: object = {}) => ({
      authorization: `Bearer ${await new SignJWT({ ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey)}`,
    }),
  };
}

/** The value of the one field in a result, or else its error's code. */
export const outcome = ({ data, errors }) => errors?.[0].extensions.code ?? Object.values(data)[0];
