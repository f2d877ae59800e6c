let loads = 0;

export const GET = ({ params }) => Response.json({ name: `User ${params.id}, load ${++loads}` });
