export const SIGN_IN_SECONDS = 12 * 3600;

/** A browser sends a fragment to no server, so the token reaches no access log. */
export const signInLink = (api: string, token: string): string => `${api}/#token=${token}`;
