export const packageRoute = (id: string): string => `/packages/${encodeURIComponent(id)}`;
